#pragma once

#include "command.hpp"
#include "party_session.hpp"

namespace secdtd::cli {

/// Prints a party's result. A client of several queries prints each answer as it comes, and keeps none.
class PartyReport {
 public:
  PartyReport(const Console& console, Format format, Party self, const ModelWeights& weights, bool lists_answers)
      : console_(console), format_(format), self_(self), weights_(weights), lists_answers_(lists_answers) {}

  void add_answer(const std::vector<double>& output, const Measurement& cost);
  void finish(const SessionTotals& totals) const;

 private:
  [[nodiscard]] Record row_of(const std::vector<double>& output) const;
  [[nodiscard]] std::string headline(std::size_t queries) const;

  const Console& console_;
  Format format_;
  Party self_;
  const ModelWeights& weights_;
  bool lists_answers_;
  std::size_t listed_ = 0;
  std::vector<double> only_output_;
  std::optional<TableWriter> table_;
};

}  // namespace secdtd::cli
