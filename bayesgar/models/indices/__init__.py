"""Groups of predictors reduced to indices, for any model that takes predictors."""
