"""Where compiled code and the libraries' own files go, on machines that allow little writing."""
