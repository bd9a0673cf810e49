# Arguments: output file, R/qtl's cross type.
args <- commandArgs(trailingOnly = TRUE)
library(qtl)
calls <- t(as.matrix(read.csv("input.csv", row.names = 1))) + 1
unordered <- setNames(as.numeric(seq_len(ncol(calls))), colnames(calls))
chromosome <- structure(list(data = calls, map = unordered), class = "A")
cross <- structure(list(geno = list(`1` = chromosome), pheno = data.frame(id = seq_len(nrow(calls)))),
                   class = c(args[2], "cross"))
set.seed(1)
cross <- formLinkageGroups(est.rf(cross), max.rf = 0.35, min.lod = 6, reorgMarkers = TRUE)
cross <- orderMarkers(cross, error.prob = 0.01, map.function = "haldane")
map <- pull.map(cross, as.table = TRUE)
write.csv(data.frame(marker = rownames(map), group = map$chr, position_cm = map$pos),
          args[1], row.names = FALSE)
