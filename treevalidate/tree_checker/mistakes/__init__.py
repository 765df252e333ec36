"""The mistakes that give faulty links: how each is recognised, named and undone. This runs only after a fault."""
