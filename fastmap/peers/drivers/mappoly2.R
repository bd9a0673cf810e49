# Arguments: input, output, the two parents' ploidies, "mds" or "hmm", cores.
# The input's column `chrom` has each marker's group.
args <- commandArgs(trailingOnly = TRUE)
cores <- as.integer(args[6])
suppressMessages(library(mappoly2))
library(Matrix)  # it uses this package's classes without loading it
pdf(NULL)
set.seed(1)

input <- read.csv(args[1])
input <- input[!is.na(input$chrom), ]
input$genome_pos <- seq_len(nrow(input))
write.csv(input, "grouped.csv", row.names = FALSE)
data <- read_geno_csv("grouped.csv", as.integer(args[3]), as.integer(args[4]))
data <- filter_data(data, mrk.thresh = 0.25, ind.thresh = 0.25, plot.screening = FALSE)
data <- pairwise_rf(data, mrk.scope = "per.chrom", ncpus = cores)
kept <- data$screened.data$mrk.names
maps <- make_sequence(data, mrk.id.list = unname(split(kept, data$chrom[kept])))
maps <- order_sequence(maps, type = "mds")

if (args[5] == "hmm") {
  maps <- pairwise_phasing(maps, type = "mds")
  for (parent in c("p1", "p2")) maps <- mapping(maps, type = "mds", parent = parent, ncpus = cores)
  maps <- merge_single_parent_maps(maps, type = "mds", error = 0.05, ncpus = cores)
  maps <- calc_haplotypes(maps, type = "mds", ncpus = cores)
  # On more cores this step starts a socket cluster, whose time and memory cannot be measured.
  maps <- augment_phased_map(maps, type = "mds", ncpus = 1)
}

places <- function(group) {
  found <- maps$maps[[group]]$mds
  if (args[5] == "mds") {
    loci <- found$order$locimap
    return(data.frame(marker = loci$locus, group, position_cm = loci$position))
  }
  fit <- found$p1p2$hmm.phase[[1]]
  data.frame(marker = rownames(fit$p1), group, position_cm = cumsum(c(0, imf_h(fit$rf))))
}
map <- do.call(rbind, lapply(names(maps$maps), places))
if (is.data.frame(data$redundant)) {
  # Markers that were set aside as copies of another count as placed with it.
  twins <- map[match(data$redundant$kept, map$marker), ]
  twins$marker <- data$redundant$removed
  map <- rbind(map, twins)
}
write.csv(map, args[2], row.names = FALSE)
