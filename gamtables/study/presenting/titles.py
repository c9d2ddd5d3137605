"""The titles that several steps of a study use, in its summary, its report or its workbook."""

from gamtables.messages import Message

GROUPS = Message("study_summary.groups", "Groups")
SEGMENTATION = Message("sheet.segmentation", "Segmentation")
RESERVES = Message("sheet.reserves", "Reserves")
