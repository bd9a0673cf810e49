# Arguments: output file, "inbred" or "outbred", cores. netgwas gives an order but no distances.
args <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(netgwas))
calls <- t(as.matrix(read.csv("input.csv", row.names = 1)))
set.seed(1)
map <- netmap(calls, cross = args[2], ncores = as.integer(args[3]), verbose = FALSE)$map
write.csv(data.frame(marker = map[, 1], group = map[, 2], position = seq_len(nrow(map))),
          args[1], row.names = FALSE)
