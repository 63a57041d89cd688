-- These look the last published day up, and read only its rows.
DO $$
DECLARE
    latest text;
    source text;
    dated text;
BEGIN
    FOR latest, source, dated IN VALUES
        ('latest_portfolio_summary', 'portfolio_summary', 'as_of_date'),
        ('latest_var', 'var_daily', 'as_of_date'),
        ('latest_capital', 'capital_daily', 'as_of_date'),
        ('latest_standardised_capital', 'standardised_capital', 'as_of_date'),
        ('latest_capital_comparison', 'capital_comparison', 'as_of_date'),
        ('latest_backtest_statistics', 'backtest_statistics', 'as_of_date'),
        ('latest_exceptions', 'backtest_exceptions', 'outcome_date'),
        ('latest_actual_backtest', 'actual_backtest', 'outcome_date'),
        ('latest_pla_test', 'pla_test', 'as_of_date'),
        ('latest_attribution', 'var_attribution', 'as_of_date'),
        ('latest_var_by_risk_class', 'var_by_risk_class', 'as_of_date'),
        ('latest_var_by_child', 'var_by_child', 'as_of_date'),
        ('latest_child_diversification', 'child_diversification', 'as_of_date'),
        ('latest_var_by_group', 'var_by_group', 'as_of_date'),
        ('latest_sensitivities', 'sensitivities', 'as_of_date'),
        ('latest_option_marks', 'option_marks', 'as_of_date'),
        ('latest_pnl_grid', 'pnl_grid', 'as_of_date'),
        ('latest_pnl_explain', 'pnl_explain', 'outcome_date'),
        ('latest_var_change', 'var_change', 'as_of_date'),
        ('latest_stress_results', 'stress_results', 'as_of_date'),
        ('latest_relative_risk', 'relative_risk', 'as_of_date'),
        ('latest_fund_rules', 'fund_rules', 'as_of_date'),
        ('latest_holdings', 'holdings', 'as_of_date'),
        ('latest_limits', 'limits', 'as_of_date')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE VIEW reporting.%1$I AS
             SELECT * FROM reporting.%2$I WHERE %3$I = (SELECT max(day) FROM risk.days);
             COMMENT ON VIEW reporting.%1$I IS %4$L',
            latest, source, dated, format('The rows of %s whose %s is the last published day.', source, dated)
        );
        EXECUTE coalesce((
            SELECT string_agg(format('COMMENT ON COLUMN reporting.%I.%I IS %L', latest, attname, description), ';')
            FROM pg_attribute JOIN pg_description ON (objoid, objsubid) = (attrelid, attnum)
            WHERE attrelid = ('reporting.' || source)::regclass
        ), '');
    END LOOP;
END $$;
