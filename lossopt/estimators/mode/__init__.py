"""Methods that start from the most likely state: the limit, slices and contours."""
