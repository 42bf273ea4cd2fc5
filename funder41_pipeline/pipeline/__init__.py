"""The asset graph, a folder for each stage, and the two ways to run it."""
