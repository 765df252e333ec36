"""Declarations of what a group holds, and the check of a group's metadata against one."""
