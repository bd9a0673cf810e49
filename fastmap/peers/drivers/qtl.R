# Arguments: input, output, R/qtl's cross type, the letters of its genotypes.
args <- commandArgs(trailingOnly = TRUE)
library(qtl)
cross <- read.cross("csvr", file = args[1], genotypes = strsplit(args[4], "")[[1]],
                    crosstype = args[3], estimate.map = FALSE)
set.seed(1)
cross <- formLinkageGroups(est.rf(cross), max.rf = 0.35, min.lod = 6, reorgMarkers = TRUE)
cross <- orderMarkers(cross, error.prob = 0.01, map.function = "haldane")
map <- pull.map(cross, as.table = TRUE)
write.csv(data.frame(marker = rownames(map), group = map$chr, position_cm = map$pos),
          args[2], row.names = FALSE)
