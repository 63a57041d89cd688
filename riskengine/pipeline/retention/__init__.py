"""The retention rule: moves rows to the archive, and brings them back for whoever needs them."""
