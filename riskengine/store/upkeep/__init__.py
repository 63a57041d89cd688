"""Makes the database take less room."""
