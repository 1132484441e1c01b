"""From the cells of a page to tables of numbers with labels."""
