"""From a Grid to the Table in it, among titles and footnotes."""
