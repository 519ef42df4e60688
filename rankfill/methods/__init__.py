"""The ways to complete a matrix, one folder for each family."""
