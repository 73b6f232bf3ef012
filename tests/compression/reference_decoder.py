"""A slow decoder in plain Python that follows docs/smx.md, and shares no code with segmix."""

import math
import struct
import zlib
from collections import defaultdict


def ceil(a, b):
    return -(-a // b)


class RangeDecoder:
    def __init__(self, data):
        self.words = (word for (word,) in struct.iter_unpack("<I", data))
        self.range, self.offset = 2**64 - 1, next(self.words, 0) << 32 | next(self.words, 0)

    def symbol(self, weights):
        if len(weights) == 1:
            return 0
        factor = (2**24 - len(weights)) * 2**32 // max(sum(weights), 1)
        frequencies = [1 + weight * factor // 2**32 for weight in weights]
        frequencies[0] += 2**24 - sum(frequencies)
        scale, symbol = self.range // 2**24, 0
        while self.offset >= scale * frequencies[symbol]:
            self.offset -= scale * frequencies[symbol]
            symbol += 1
        self.range = scale * frequencies[symbol]
        if self.range < 2**32:
            self.range, self.offset = self.range << 32, self.offset << 32 | next(self.words, 0)
        return symbol


def batches(h, w, n_tiles):
    for t in range(w + 2 * h - 2):
        cells = [(tile, y, t - 2 * y) for y in range(h) if 0 <= t - 2 * y < w for tile in range(n_tiles)]
        yield from (cells[start : start + 4096] for start in range(0, len(cells), 4096))


def index_map(coder, height, width, k):
    rows, columns = ceil(height, 256), ceil(width, 256)
    h, w, size = ceil(height, rows), ceil(width, columns), k if k <= 16 else math.ceil(math.sqrt(k))
    a, b = defaultdict(lambda: [1] * 5), defaultdict(lambda: [0] * 5)
    c, d = defaultdict(lambda: [1] * ceil(k, size)), defaultdict(lambda: [1] * size)
    values = {}
    for number, batch in enumerate(batches(h, w, rows * columns)):
        new, updates = [], []
        for tile, y, x in batch:
            offsets = [(0, -1), (-1, 0), (-1, 1), (-1, -1), (0, -2), (-2, 0)]
            left, up, ur, ul, ll, uu = near = [values.get((tile, y + dy, x + dx), 0) for dy, dx in offsets]
            bits = [left == up, left == ur, up == ur, left == ul, up == ul, ur == ul, left == ll, up == uu]
            pattern = sum(bit << 7 - place for place, bit in enumerate(bits))
            coarse, fine = a[pattern], b[((left * (k + 1) + up) * 32 + pattern // 8) % 262139]
            choice = coder.symbol([n * 49152 // sum(coarse) + 4096 * m for n, m in zip(coarse, fine)])
            updates += [(coarse, choice, 8), (fine, choice, 1)]
            if choice < 4:
                values[tile, y, x] = near[choice]
            else:
                new.append(((tile, y, x), near[:4]))
        groups = [coder.symbol([n * m for n, m in zip(c[near[0]], c[near[1]])]) for _, near in new]
        for (cell, near), g in zip(new, groups):
            left, up = d[near[0], g], d[near[1], g]
            member = coder.symbol([0 if g * size + m + 1 in near else left[m] * up[m] for m in range(size)])
            values[cell] = g * size + member + 1
            updates += [(c[near[0]], g, 1), (c[near[1]], g, 1), (left, member, 1), (up, member, 1)]
        for counts, symbol, step in updates:
            counts[symbol] += step
        if number % 32 == 31:
            assert coder.symbol([1] * 256) == (number // 32 + sum(values[cell] for cell in batch)) % 256
    return [[values[y // h * columns + x // w, y % h, x % w] - 1 for x in range(width)] for y in range(height)]


def parse(data):
    magic, version, method, channels, count, width, height = struct.unpack_from("<4sBBBBII", data)
    assert (magic, version, zlib.crc32(data[:-4])) == (b"\x89SMX", 1, int.from_bytes(data[-4:], "little"))
    sections, start = {}, 16
    for _ in range(count):
        tag, length = struct.unpack_from("<4sI", data, start)
        sections[tag], start = data[start + 8 : start + 8 + length], start + 8 + length
    return method, channels, height, width, sections


def codebook_picture(sections, height, width, depth):
    n, k = struct.unpack_from("<BH", sections[b"BOOK"])
    book, length = bytearray(zlib.decompress(sections[b"BOOK"][3:])), n * n * depth
    for place in range(len(book)):
        if place % length >= depth:
            book[place] = (book[place] + book[place - depth]) % 256
    indices = index_map(RangeDecoder(sections[b"INDX"]), ceil(height, n), ceil(width, n), k)
    starts = [
        [indices[y // n][x // n] * length + (y % n * n + x % n) * depth for x in range(width)] for y in range(height)
    ]
    return [[list(book[start : start + depth]) for start in row] for row in starts]


def decode(data):
    """Rows of pixels, each a list of its channels."""
    method, channels, height, width, sections = parse(data)
    if method == 1:
        return codebook_picture(sections, height, width, channels)
    pixels = codebook_picture(sections, height, width, 1 if channels < 3 else 3)
    if channels % 2:
        return pixels
    k = sections[b"ALPH"][0] + 1
    alpha = index_map(RangeDecoder(sections[b"ALPH"][1 + k :]), height, width, k)
    return [[[*pixel, sections[b"ALPH"][1 + i]] for pixel, i in zip(*rows)] for rows in zip(pixels, alpha)]
