"""Tables of figures as they were published at many dates, be they growth or predictors."""
