"""The card for the selected result: its verdict, its warnings and their remedies."""
