"""The actions that /exchange takes, with wire values. The order of a class's fields is the signed order."""
