rule statistics:
    input:
        products.target_files(plan, "statistics"),


rule covariances:
    input:
        products.target_files(plan, "covariances"),


rule fits:
    input:
        products.target_files(plan, "fits"),


rule figures:
    input:
        products.target_files(plan, "figures"),
