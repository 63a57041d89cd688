"""Stores the results that every asset has in packs, and shows them as rows."""
