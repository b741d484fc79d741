"""What every command writes with: whole files, safe text, aligned tables and figures."""
