"""What a check can hand in: a fault with its causes, a fix, a limit on values, a plot, and the words for them."""
