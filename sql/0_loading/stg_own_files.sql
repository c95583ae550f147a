-- One row per file whose layout does not vouch for what it counts, so that its result is checked.
-- A WONDER export is among them, because only its footer says what was selected.
select file_id from sources where source in ('table', 'wonder')
