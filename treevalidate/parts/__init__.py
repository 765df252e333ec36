"""Files that are pieces of one whole: how a format declares them, and how they are read, compared and joined."""
