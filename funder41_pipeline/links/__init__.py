"""What is wanted beside what is seen in Esploro. Nothing here does I/O."""
