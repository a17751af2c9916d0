"""What a band chooses from the data: before its first pass, and after each."""
