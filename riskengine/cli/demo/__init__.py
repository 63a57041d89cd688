"""The demo: its command, and the data that it makes up."""
