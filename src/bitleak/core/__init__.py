"""The numeric core. It knows arrays only: no table, file, printing or command line."""
