"""Do the numbers agree with the file's own header? Works on any format that declares a tree."""
