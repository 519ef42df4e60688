"""What users keep here: datasets, models and aliases."""
