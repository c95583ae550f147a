-- The CoDCM hierarchy: one row per subchapter. Join deaths on subchapter.
-- column position: The subchapter's place in the order
-- column title: The subchapter in words
-- column chapter_title: The chapter in words
-- column cause: Which of the six groups it belongs to
select position, subchapter, title, chapter, chapter_title, high, superhigh, six as cause
from ref_codcm
