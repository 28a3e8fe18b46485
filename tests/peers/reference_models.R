# Prints what R finds for a model of two factors: Rscript reference_models.R VALUES.csv 'y ~ a * b + (1|subject)'
suppressMessages({
  library(lmerTest)
  library(emmeans)
})
arguments <- commandArgs(trailingOnly = TRUE)
values <- read.csv(arguments[1], colClasses = c(y = "numeric"))
for (name in setdiff(names(values), "y")) values[[name]] <- factor(values[[name]], unique(values[[name]]))
rows <- function(kind, name, estimate = NA, low = NA, high = NA, statistic = NA, df = NA, p = NA) {
  data.frame(kind, name, estimate, low, high, statistic, df, p)
}

control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
model <- suppressMessages(lmer(as.formula(arguments[2]), values, control = control))
effects <- anova(model, type = 3)
means <- emmeans(model, ~ a * b, lmer.df = "satterthwaite")
cells <- as.data.frame(means)
changes <- as.data.frame(summary(contrast(means, "trt.vs.ctrl", by = "a", adjust = "none"), infer = TRUE))
found <- rbind(
  rows("lmm", rownames(effects), statistic = effects$`F value`, df = effects$DenDF, p = effects$`Pr(>F)`),
  rows("mean", paste(cells$a, cells$b), cells$emmean, cells$lower.CL, cells$upper.CL, df = cells$df),
  with(changes, rows("change", paste(a, gsub("[ ()]", "", contrast)), estimate, lower.CL, upper.CL, t.ratio, df, p.value)),
  rows("singular", "singular", as.numeric(isSingular(model)))
)

# The mixed ANOVA, of the subjects who have every value.
if (is.null(values$item) && all(rowSums(table(values$subject, values$a) > 0) == 1)) {
  wide <- na.omit(reshape(values, direction = "wide", idvar = c("subject", "a"), timevar = "b"))
  fit <- lm(as.matrix(wide[paste0("y.", levels(values$b))]) ~ a, wide, contrasts = list(a = contr.sum))
  within <- data.frame(b = factor(levels(values$b)))
  tests <- suppressWarnings(summary(car::Anova(fit, idata = within, idesign = ~b, type = 3), multivariate = FALSE))
  table <- tests$univariate.tests[-1, ]
  epsilon <- c(1, if (nlevels(values$b) > 2) tests$pval.adjustments[, "GG eps"] else c(1, 1))
  p <- pf(table[, "F value"], table[, "num Df"] * epsilon, table[, "den Df"] * epsilon, lower.tail = FALSE)
  found <- rbind(found, rows("anova", rownames(table), statistic = table[, "F value"], df = table[, "den Df"] * epsilon, p = p))
}
write.csv(found, stdout(), row.names = FALSE)
