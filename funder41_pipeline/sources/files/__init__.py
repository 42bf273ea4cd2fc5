"""Files as people save them: tables and encodings."""
