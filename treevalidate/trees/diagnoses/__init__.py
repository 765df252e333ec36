"""Name the mistake behind faulty values. A cause is named only on evidence; otherwise a plain fact is stated."""
