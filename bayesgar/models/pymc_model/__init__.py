"""Any PyMC definition of growth as a model."""
