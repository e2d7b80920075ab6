"""The floor: python bare_decoding.py THREADS FILE..."""

import sys
from concurrent.futures import ThreadPoolExecutor

import rawpy


def decode(path: str) -> int:
    with rawpy.imread(path) as raw:
        return int(raw.raw_image_visible[0, 0])


if __name__ == "__main__":
    with ThreadPoolExecutor(int(sys.argv[1])) as pool:
        list(pool.map(decode, sys.argv[2:]))
