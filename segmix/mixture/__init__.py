"""Arrays in, parameters out: one chunked EM loop and the families that run on it.

Knows no images. In shapes, n counts rows, D features and K components. In sums, w is the weight
of a row and r a component's responsibility for it; their product is called a share.
"""
