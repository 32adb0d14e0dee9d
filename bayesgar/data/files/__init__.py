"""From a file of any format to a Grid of text."""
