# Without `env`, lerd serves these and leaves their settings files alone.
- name: drupal
  label: Drupal
  public_dir: web
  detect: [{composer: drupal/core-recommended}, {composer: drupal/core}]
- name: symfony
  label: Symfony
  public_dir: public
  detect: [{file: symfony.lock}, {composer: symfony/framework-bundle}]
- name: wordpress
  label: WordPress
  public_dir: .
  detect: [{file: wp-login.php}, {file: wp-config.php}]
- name: cakephp
  label: CakePHP
  public_dir: webroot
  detect: [{file: bin/cake}, {composer: cakephp/cakephp}]
- name: codeigniter
  label: CodeIgniter
  public_dir: public
  detect: [{file: spark}, {composer: codeigniter4/framework}]
