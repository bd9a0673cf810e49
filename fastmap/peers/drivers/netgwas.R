# Arguments: input, output, "inbred" or "outbred", cores. netgwas gives an order but no distances.
args <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(netgwas))
calls <- as.matrix(read.csv(args[1], row.names = 1))
set.seed(1)
map <- netmap(calls, cross = args[3], ncores = as.integer(args[4]), verbose = FALSE)$map
write.csv(data.frame(marker = map[, 1], group = map[, 2], position = seq_len(nrow(map))),
          args[2], row.names = FALSE)
