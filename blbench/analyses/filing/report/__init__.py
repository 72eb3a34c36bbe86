"""A filing's PDF and workbook."""
