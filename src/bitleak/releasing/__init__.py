"""Published tables: what they are, what they prove, and what can be inferred from them."""
