"""Graph files, and the files of other network tools."""
