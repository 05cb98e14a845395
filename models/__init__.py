"""The mathematics and planners: numbers in, numbers out."""
