"""Arrays in, parameters out: one chunked EM loop and the families that run on it. Knows no images."""
