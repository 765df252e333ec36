"""Will Galacticus itself read this file? Stricter than the format."""

extends = "galacticus"
