"""Read blocks of whole forests, and resolve their links to rows. Only this folder knows how links are stored."""
