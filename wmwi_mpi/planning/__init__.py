"""What a run will cost, and the layout that fits the machine."""
