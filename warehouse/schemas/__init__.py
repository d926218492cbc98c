"""What the warehouse may hold: its tables, their Pandera schemas, checks and limits."""
