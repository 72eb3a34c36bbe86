"""What every report is made of: pages, tables, figures, PDFs and spreadsheets."""
