"""Tables as people keep them, in delimited text and in workbooks."""
