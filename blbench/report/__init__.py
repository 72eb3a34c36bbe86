"""Figures, pages, PDFs and spreadsheets."""
