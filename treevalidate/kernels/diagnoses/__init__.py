"""What bad ids, links, slices or values have in common. Each function takes arrays and returns `Cause`s."""
