# A baseline in base R, for `blbench run --predictions`. See docs/reference/predictions.md.
#
#   Rscript predictions.R CASES_FOLDER FILLED_FILE
#
# For each interval, it regresses the load at that time of day on temperature over the last 20
# admissible days, and then scales the day to the load of the two hours before the window.
# It reads nothing from the window on, so it belongs in the day-of track.

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) != 2) stop("Usage: Rscript predictions.R CASES_FOLDER FILLED_FILE")

# Names stay text, so that a site called 00123 or NA keeps its name.
read_table <- function(name) {
  table <- read.csv(file.path(arguments[1], name), colClasses = c(site = "character"),
                    na.strings = "", encoding = "UTF-8")
  # A time such as 2024-07-09T14:00:00-07:00 is on the site's own clock.
  table$day <- substr(table$start, 1, 10)
  table$hour <- as.numeric(substr(table$start, 12, 13)) + as.numeric(substr(table$start, 15, 16)) / 60
  table
}

predict_day <- function(load, day, hours) {
  today <- load[load$day == day, ]
  usable <- load$day < day & load$admissible_day == 1 & load$working_day == today$working_day[1]
  past <- load[load$day %in% tail(unique(load$day[usable]), 20), ]
  fitted_kw <- function(hour) {
    rows <- past[past$hour == hour, ]
    slope <- cov(rows$temp_c, rows$load_kw) / var(rows$temp_c)
    change_kw <- slope * (today$temp_c[today$hour == hour] - mean(rows$temp_c))
    mean(rows$load_kw) + if (is.finite(change_kw)) change_kw else 0
  }
  before <- today[today$hour >= min(hours) - 2 & today$hour < min(hours) & !is.na(today$load_kw), ]
  ratio <- sum(before$load_kw) / sum(vapply(before$hour, fitted_kw, 0))
  vapply(hours, fitted_kw, 0) * if (is.finite(ratio)) ratio else 1
}

load <- read_table("load.csv")
load <- split(load, load$site)
predictions <- read_table("predictions.csv")
for (rows in split(seq_len(nrow(predictions)), paste(predictions$site, predictions$day))) {
  first <- predictions[rows[1], ]
  predictions$baseline_kw[rows] <- predict_day(load[[first$site]], first$day, predictions$hour[rows])
}
write.csv(predictions[c("site", "start", "baseline_kw")], arguments[2], row.names = FALSE,
          fileEncoding = "UTF-8")
