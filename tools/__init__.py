"""What builds the manual: its tables of results, and its site."""
