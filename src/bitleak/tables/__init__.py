"""From files, frames and databases to cells and a secret, and between cells and SQL."""
