"""Relations among the numbers. Labels and layouts propose them, and `evidence` judges each."""
