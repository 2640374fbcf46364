"""The state folder of a desk: its journal, snapshots and audit trail, and their earlier formats."""
