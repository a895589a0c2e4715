"""The syntax of rule files: parsing them, checking that their rules are safe, and printing rules again.

Read `grammar.lark` first, and then `parser.py`.
"""
