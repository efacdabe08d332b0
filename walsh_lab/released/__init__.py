"""What only released programs call. `protocol/moved/table.py` leads their imports here."""
