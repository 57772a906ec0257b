"""The methods of prediction, each behind the contract in `contract.py`."""
