"""The compiled inner loops. They take arrays and scalars; Python decides when to stop."""
