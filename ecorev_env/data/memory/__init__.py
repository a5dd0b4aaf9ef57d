"""Reading what is in memory: arrays, lists and DataFrames."""
