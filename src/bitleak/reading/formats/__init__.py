"""Opening files, frames and databases: a file for each family of formats."""
