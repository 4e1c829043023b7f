#pragma once

#include "report/table.hpp"
#include "scenario/forecast.hpp"

namespace secdtd {

struct SchemeResult {
  std::string name;
  DropChoice drop;
  Forecast forecast;
  Assessment assessment;
};

/// No drop and every scheme, at `drop_layers` or, if that is empty, each at its published plan.
std::vector<SchemeResult> compare_schemes(Predictor& predictor, std::size_t tokens, std::string_view drop_layers,
                                          const sim::Network& network);

/// With the five properties by which the SecDTD paper compares schemes, as they hold for the protocols here.
Table scheme_table(const std::vector<SchemeResult>& results);

}  // namespace secdtd
