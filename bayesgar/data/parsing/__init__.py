"""Text as numbers and periods, however people write them."""
