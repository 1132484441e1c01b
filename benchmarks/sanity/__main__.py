import argparse

from benchmarks.sanity import PARTS, main

parser = argparse.ArgumentParser("python -m benchmarks.sanity")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
parser.add_argument("-k", default="", metavar="TEXT", help="only checks with this in their titles")
parser.add_argument("--workers", type=int, help="processes; the default is one for each core")
given = parser.parse_args()
if unknown := set(given.parts) - set(PARTS):
    parser.error(f"unknown part {unknown.pop()!r}")
main(given.parts or PARTS, given.k, given.workers)
