"""The exact ranges of whole numbers whose sums are bounded. `release` and `check` share them."""
