"""What each state means, in the words that the pages, the report and the summary share."""

from funder41_pipeline.awards import records
from funder41_pipeline.links import records as links

GRANT_STATES = {
    records.IN_ESPLORO: "Esploro has it: an article shows it, its export lists it, or you recorded its import.",
    records.TO_LOAD: "It is in the file to import.",
    records.LEFT_OUT: "It has a code, but is not among the grants chosen for loading: by default, it has no title.",
    records.NO_CODE_YET: "Its funder is not settled yet, or Esploro lacks that funder.",
    records.DOUBTFUL: "The number is too cut or too bare to tell whose grant it is.",
    records.DROPPED: "A person dropped it, so it is neither loaded nor linked.",
}
EVIDENCE = {
    records.ON_AN_ASSET: "It was last seen on an article",
    records.IN_AN_EXPORT: "It is in the export {}, first given",
    records.IN_A_LOADER_FILE: "It is in the loader's file {}, first given",
    records.IMPORTED: "Its import was recorded",
}
LINK_STATES = {
    links.LINKED: "The article shows the grant in Esploro.",
    links.READY: "The article and the grant are both in Esploro, and can be linked.",
    links.GRANT_NOT_IN_ESPLORO: "The grant has to be imported first.",
    links.NO_ASSET: "Esploro has no article with this DOI, or the work has no DOI.",
    links.AMBIGUOUS: "Esploro might take this number for another grant, so link it by hand.",
    links.REMOVED: "Somebody removed or refused this link. It is not made again, unless that is taken back.",
    links.UNCERTAIN: "It was sent, and Esploro gave no clear answer. The next reading settles it.",
    links.NOT_ASKED: "Esploro has not been asked about this article.",
}
ARTICLE_STATES = {
    links.COMPLETE: "It shows every grant that is known for it.",
    links.IN_PART: "It shows some of its grants.",
    links.WAITING: "It shows no grant, and at least one is known.",
    links.NO_NUMBER: "A funder is known, and no usable number.",
    links.NO_FUNDING: "No source names a funder.",
}
# For all the articles that a step would help.
STEPS = {
    links.Step.LINK: "Make the ready links",
    links.Step.READ: "Read Esploro again",
    links.Step.IMPORT: "Import the grants",
    links.Step.LOAD: "Load grants that have no title",
    links.Step.LOOK: "Look grants over",
    links.Step.SUGGESTED: "Review the suggested links",
    links.Step.SETTLE: "Settle funders",
    links.Step.BY_HAND: "Make ambiguous links by hand",
    links.Step.ADD: "Add a grant by hand",
}
FINDINGS = {
    links.TWINS: "Esploro holds one grant several times, under related funders or in several spellings.",
    links.NO_FUNDER: "Esploro holds a grant without a funder.",
    links.DOUBLE_LINK: "An article has one grant twice.",
    links.UNSUPPORTED: "An article has a grant that no source gives for it, though they do give its funding.",
    links.WITHDRAWN: "We made this link, and no longer would.",
    links.OUT_OF_TIME: "The article is from before the grant began, or from over ten years after it ended.",
    links.CHANGED_GRANT: "What we loaded is no longer what we know.",
}
