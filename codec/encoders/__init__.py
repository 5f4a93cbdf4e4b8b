"""The encoders, which choose what each method writes. Any of them may change in any release."""
